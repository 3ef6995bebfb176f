"""Channel sounding: the burst, and fitting taps and interference to what was heard."""
