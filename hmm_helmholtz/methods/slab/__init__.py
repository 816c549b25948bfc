"""Slabs, which are endless along y: reflection, transmission and the field."""
