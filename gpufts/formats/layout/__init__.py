"""The layout of our own products, which FITS, netCDF and xarray all show."""
