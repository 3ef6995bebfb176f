"""Where a node's samples come from and go to: UHD, SoapySDR, ZeroMQ or a recording."""
