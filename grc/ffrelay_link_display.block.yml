id: ffrelay_link_display
label: Link Display
category: '[FF Relay]/Radio'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '1e6'
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '64'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

templates:
    imports: from gnuradio import ffrelay
    make: |-
        ffrelay.link_display(${antennas}, ${sample_rate}, ${subcarriers})
        ${gui_hint() % ('self.' + id + '.widget')}
    callbacks:
    - change('antennas', ${antennas})
    - change('sample_rate', ${sample_rate})
    - change('subcarriers', ${subcarriers})

documentation: >-
    Shows the destination of the framed link in a Qt flowgraph. Give it the same samples as the
    Framed Receiver, which it finds by itself.


    It draws the spectrum, the latest frame's equalised symbols, the SINR measured on each subcarrier
    and stream, and the bits loaded there. The packet loss and the goodput, in payload bits for each
    sample received, are over the last second.

file_format: 1
