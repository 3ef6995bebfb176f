id: ffrelay_ff_relay
label: FF Relay
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: design
    label: Design or Taps
    dtype: raw
    default: 'design'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ (__import__('numpy').shape(getattr(design, 'relay', design)) + (1, 1))[2] }
-   domain: message
    id: taps
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ (__import__('numpy').shape(getattr(design, 'relay', design)) + (1, 1))[1] }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.ff_relay(${design})
    callbacks:
    - change('taps', ${design})

documentation: >-
    A bank of FIR filters at the sample rate: one sample out for each sample in. Give a design,
    whose relay delay it applies too, or plain taps shaped (tap, output, input). A design with a
    loop needs the block Full-Duplex Relay instead.


    The port `taps` takes new taps, of any length, as a complex vector flattened in that order or a
    PDU that holds one. Taps that do not fit the ports are refused, and the old ones stay.

file_format: 1
