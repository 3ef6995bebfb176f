id: ffrelay_full_duplex_relay
label: Full-Duplex Relay
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: design
    label: Design
    dtype: raw
    default: 'design'
    hide: part
-   id: canceller_error_db
    label: True Canceller Error (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if canceller_error_db is None else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    default: 'None'

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ design.link.relay_inputs }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ design.link.relay_outputs }

asserts:
- ${ hasattr(design, 'precoders') }
- ${ seed is None or seed >= 0 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.full_duplex_relay(${design}, ${seed}, canceller_error_db=${canceller_error_db})
    callbacks:
    - change('design', ${design})
    - change('canceller_error_db', ${canceller_error_db})
    - change('seed', ${seed})

documentation: >-
    A relay that sends and listens at once, and hears itself through the loop of its design. It
    runs the canceller, and adds the transmitter's noise and that of the receiver's limited range.
    Both noises have the levels that the design's link gives them, so put that link's first hop
    before the block. With a design that has no loop, it is a plain FF Relay.


    The canceller's error is drawn from the seed, at the level that the design expects. Give a True
    Canceller Error to see what a worse or a better canceller does to the same design.


    With too poor a canceller the relay howls. It then says so, its amplifiers clip, and the
    function howls() is true, which a Function Probe can read.

file_format: 1
