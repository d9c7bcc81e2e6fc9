"""Nothing here is called from Python; window.pxd has the interface."""
