"""The HDF5 file: layout, writers, reader and export."""
