"""Nothing here is called from Python; panel.pxd has the interface."""
