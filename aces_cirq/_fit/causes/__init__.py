"""Why a gate is bad: the analyses of single twirls, and the tables that they fill."""
