"""Chores for those who work on Fleetcast. Run each as `python -m scripts.NAME`."""
