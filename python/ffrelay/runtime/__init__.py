"""What our blocks need of GNU Radio, and do not get. docs/developing.md explains each file."""
