id: ffrelay_radio_relay
label: Radio Relay
category: '[FF Relay]/Radio'
flags: [python]

parameters:
-   id: design
    label: Design
    dtype: raw
    default: 'None'
-   id: receivers
    label: Receive Antennas
    dtype: int
    default: '2'
    hide: ${ 'none' if design is None else 'all' }
-   id: transmitters
    label: Transmit Antennas
    dtype: int
    default: '2'
    hide: ${ 'none' if design is None else 'all' }
-   id: carrier_offset
    label: Carrier Offset
    dtype: real
    default: '0'
    hide: part
-   id: back_off_db
    label: Back-off (dB)
    dtype: real
    default: '12'
-   id: full_scale
    label: Full Scale
    dtype: real
    default: '1'
    hide: part
-   id: control
    label: Control Port
    dtype: string
    default: ''

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ receivers if design is None else design.link.relay_inputs }
-   domain: message
    id: design
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ transmitters if design is None else design.link.relay_outputs }

asserts:
- ${ design is None or hasattr(design, 'precoders') }

templates:
    imports: from gnuradio import ffrelay
    make: |-
        ffrelay.radio_relay(${design}, ${carrier_offset}, ${back_off_db}, ${full_scale}, (${receivers}, ${transmitters}))
        self.${id}_control = ffrelay.radio_control(self.${id}, ${control}) if ${control} else None
    callbacks:
    - change('design', ${design})
    - change('carrier_offset', ${carrier_offset})
    - change('back_off', ${back_off_db})
    - change('full_scale', ${full_scale})
    - change('control_port', ${control})
    - change('antennas', ${receivers})
    - change('antennas', ${transmitters})

documentation: >-
    The relay for real converters: a DC notch, the design's FIR filters, and a limiter at full
    scale. It takes no DFT and looks for no frame. It does not cancel its own signal, so receive and
    transmit on different frequencies.


    It removes the first hop's carrier offset, in cycles per sample, which channel sounding measures.
    The back-off is how far its mean power stays below full scale: a louder design is turned down.


    The design may be None until one arrives: on the port `design`, as a PDU of a design file's
    bytes, or on the control port from `ffrelay radio`. One of the wrong shape is refused. The
    control port is PORT, on 127.0.0.1, or HOST:PORT; leave it empty for none.

file_format: 1
