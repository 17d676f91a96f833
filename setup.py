"""Puts device_layouts inside the package, which setup.cfg cannot combine with discovery."""

from setuptools import find_namespace_packages, setup

setup(
    packages=[*find_namespace_packages(include=["aces_cirq", "aces_cirq.*"]), "aces_cirq._layouts"],
    package_dir={"aces_cirq._layouts": "device_layouts"},
)
