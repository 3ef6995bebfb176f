id: ffrelay_direct_path
label: Direct Path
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
    label: relayed
    dtype: complex
    multiplicity: ${ design.link.both_slots.destination_antennas if hasattr(design, 'link') else (__import__('numpy').shape(design) + (1, 1))[1] }
-   domain: stream
    label: source
    dtype: complex
    multiplicity: ${ design.link.source_antennas if hasattr(design, 'link') else (__import__('numpy').shape(design) + (1, 1))[2] }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ design.link.both_slots.destination_antennas if hasattr(design, 'link') else (__import__('numpy').shape(design) + (1, 1))[1] }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.direct_path(${design})
    callbacks:
    - change('taps', ${design})

documentation: >-
    Adds the path that does not pass the relay. Connect the second hop to `relayed`, the modulator
    to `source`, and the outputs to the receiver.


    Give a design, or plain taps shaped (tap, receive, transmit). A design without a direct path
    adds nothing. A tag that arrives on both ways comes out once, which Add would not do.


    With a half-duplex design it has the destination's ports twice, once for each slot. The second
    hop then takes the taps (design).link.both_slots.rd.

file_format: 1
