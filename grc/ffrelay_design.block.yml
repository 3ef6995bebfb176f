id: ffrelay_design
label: FF Relay Design
category: '[FF Relay]/Design'
flags: [show_id, python]

parameters:
-   id: origin
    label: From
    dtype: enum
    default: 'parameters'
    options: [parameters, file]
    option_labels: [Parameters, Design File]
    hide: part
-   id: file
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if origin == 'file' else 'all' }
-   id: channel
    label: Channel
    dtype: raw
    default: 'ffrelay.rayleigh_channel(0)'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: file_options
    label: Channel File Options
    dtype: raw
    default: '{}'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: subcarriers
    label: Subcarriers
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'none' }
-   id: streams
    label: Streams
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: relay_taps
    label: Relay Taps
    dtype: int
    default: '4'
    hide: ${ 'all' if origin == 'file' else 'none' }
-   id: source_power
    label: Source Power
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'none' }
-   id: relay_power
    label: Relay Power
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'none' }
-   id: relay_noise
    label: Relay Noise
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: destination_noise
    label: Destination Noise
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: unused
    label: Unused Subcarriers
    dtype: raw
    default: '[]'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: cp_length
    label: Cyclic Prefix
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: sd
    label: Direct Path
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: relay_delay
    label: Relay Delay
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: relay_interference
    label: Relay Interference
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: destination_interference
    label: Destination Interference
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: objective
    label: Objective
    dtype: enum
    default: 'mse'
    options: [mse, rate, ber, goodput]
    option_labels: [MSE, Rate, BER, Goodput]
    hide: ${ 'all' if origin == 'file' else 'none' }
-   id: method
    label: Method
    dtype: enum
    default: 'joint'
    options: [joint, alternating, sdp, no_relay, scalar_af]
    option_labels: [Joint, Algorithm 1 or 2, Algorithm 1 or 2 with SDP, No relay, Scalar AF]
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: [bpsk, qpsk, 16qam, 64qam, 256qam]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
    hide: ${ 'all' if origin == 'file' or objective == 'goodput' else 'none' }
-   id: target_ber
    label: Load Bits for BER
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: code
    label: Code
    dtype: enum
    default: 'none'
    options: ['none', '1/2', '2/3', '3/4', '5/6', 'ldpc', 'ldpc-1/2', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6']
    option_labels: ['None, or the best convolutional for goodput', 'Convolutional 1/2',
        'Convolutional 2/3', 'Convolutional 3/4', 'Convolutional 5/6', 'The best LDPC for goodput',
        'LDPC 1/2', 'LDPC 2/3', 'LDPC 3/4', 'LDPC 5/6']
    option_attributes:
        value: ['None', "'1/2'", "'2/3'", "'3/4'", "'5/6'", "'ldpc'", "'ldpc-1/2'",
            "'ldpc-2/3'", "'ldpc-3/4'", "'ldpc-5/6'"]
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: margin_db
    label: Margin (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if origin != 'file' and objective == 'goodput' else 'all' }
-   id: duplex
    label: Duplex
    category: Duplex and Constraints
    dtype: enum
    default: 'full'
    options: [full, half]
    option_labels: [Full, Half]
    hide: ${ 'all' if origin == 'file' else 'part' if duplex == 'full' else 'none' }
-   id: loop_db
    label: Loop Level (dB)
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' if loop_db is None else 'none' }
-   id: loop_taps
    label: Loop Taps
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: transmit_noise_db
    label: Transmit Noise (dB)
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: receive_noise_db
    label: Receive Noise (dB)
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: canceller_error_db
    label: Canceller Error (dB)
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: precoders
    label: Precoders
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: per_antenna
    label: Budget per Antenna
    category: Duplex and Constraints
    dtype: bool
    default: 'False'
    hide: ${ 'all' if origin == 'file' else 'part' }
-   id: relay_mask
    label: Relay Mask
    category: Duplex and Constraints
    dtype: raw
    default: 'None'
    hide: ${ 'all' if origin == 'file' else 'part' }

value: >-
    ${ ffrelay.load_design(file) if origin == 'file' else ffrelay.design_variable(
    channel, str(objective), str(method), str(modulation), target_ber,
    subcarriers=subcarriers, streams=streams, relay_taps=relay_taps,
    source_power=source_power, relay_power=relay_power, relay_noise=relay_noise,
    destination_noise=destination_noise, unused=unused, cp_length=cp_length,
    sd=sd, relay_delay=relay_delay, relay_interference=relay_interference,
    destination_interference=destination_interference,
    duplex=str(duplex), loop_db=loop_db, loop=loop_taps, transmit_noise_db=transmit_noise_db,
    receive_noise_db=receive_noise_db, canceller_error_db=canceller_error_db,
    precoders=precoders, per_antenna=per_antenna, relay_mask=relay_mask,
    code=None if code == 'none' else str(code), margin_db=margin_db, **file_options) }

templates:
    imports: from gnuradio import ffrelay
    var_make: |-
        % if origin == 'file':
        self.${id} = ${id} = ffrelay.load_design(${file})
        % else:
        self.${id} = ${id} = ffrelay.design_variable(${channel}, '${objective}', '${method}', '${modulation}', ${target_ber}, **{'subcarriers': ${subcarriers}, 'streams': ${streams}, 'relay_taps': ${relay_taps}, 'source_power': ${source_power}, 'relay_power': ${relay_power}, 'relay_noise': ${relay_noise}, 'destination_noise': ${destination_noise}, 'unused': ${unused}, 'cp_length': ${cp_length}, 'sd': ${sd}, 'relay_delay': ${relay_delay}, 'relay_interference': ${relay_interference}, 'destination_interference': ${destination_interference}, 'code': ${code.value}, 'margin_db': ${margin_db}, 'duplex': '${duplex}', 'loop_db': ${loop_db}, 'loop': ${loop_taps}, 'transmit_noise_db': ${transmit_noise_db}, 'receive_noise_db': ${receive_noise_db}, 'canceller_error_db': ${canceller_error_db}, 'precoders': ${precoders}, 'per_antenna': ${per_antenna}, 'relay_mask': ${relay_mask}}, **(${file_options}))
        % endif
    callbacks:
    - |-
        % if origin == 'file':
        self.set_${id}(ffrelay.next_design(self, self.get_${id}(), lambda: ffrelay.load_design(${file})))
        % else:
        self.set_${id}(ffrelay.next_design(self, self.get_${id}(), lambda: ffrelay.design_variable(${channel}, '${objective}', '${method}', '${modulation}', ${target_ber}, **{'subcarriers': ${subcarriers}, 'streams': ${streams}, 'relay_taps': ${relay_taps}, 'source_power': ${source_power}, 'relay_power': ${relay_power}, 'relay_noise': ${relay_noise}, 'destination_noise': ${destination_noise}, 'unused': ${unused}, 'cp_length': ${cp_length}, 'sd': ${sd}, 'relay_delay': ${relay_delay}, 'relay_interference': ${relay_interference}, 'destination_interference': ${destination_interference}, 'code': ${code.value}, 'margin_db': ${margin_db}, 'duplex': '${duplex}', 'loop_db': ${loop_db}, 'loop': ${loop_taps}, 'transmit_noise_db': ${transmit_noise_db}, 'receive_noise_db': ${receive_noise_db}, 'canceller_error_db': ${canceller_error_db}, 'precoders': ${precoders}, 'per_antenna': ${per_antenna}, 'relay_mask': ${relay_mask}}, **(${file_options}))))
        % endif

documentation: >-
    Holds a design: the precoders, the relay's filter and the equalizers. Give its ID to the other
    blocks, which take their port counts from it. If they show errors on their ports, mend this
    block first.


    From a design file: one written by `ffrelay design`. A relative name counts from the working
    directory.


    From parameters: the channel is a pair (sr, rd) of arrays shaped (tap, receive, transmit), or
    the quoted name of a channel file. Channel File Options says how to read it, as in
    {'channel_form': 'response', 'realisation': 3}. GRC designs again after every edit, so use a
    design file for a large link.


    The powers are budgets for a whole OFDM symbol, and the noises are variances per sample. None
    takes what the channel file states, or else 16 subcarriers, powers of 100 and noises of 1. With
    no Unused Subcarriers, those that the file did not measure stay unused. Streams and Cyclic
    Prefix may be None, for the most streams and the shortest prefix that covers the channel.


    You can also give a shorter prefix, a direct path's taps, the relay's delay in samples, and
    interference at either node: ffrelay.Interferer(frequency, bandwidth, level_db), a list of
    those, or taps. None leaves each out, or as the channel file has it. A direct path needs the
    block Direct Path in the flowgraph, and interference needs Add Interference.


    By default the relay is ideal: it sends and listens at once, and never hears itself. Loop Level
    makes it hear itself that many dB above its noise, through three random taps or through the Loop
    Taps (tap, input, output), which alone are taken as they are. None leaves the transmit noise at
    -30 dB, the receive noise at -60 dB and the canceller exact, or each as the channel file has it.
    A loop needs the block Full-Duplex Relay. In half duplex, the MMSE Receiver takes both slots.


    Precoders may be 'none', for a source that does not precode, or an array to keep. Relay Mask may
    be 'diagonal', a row for each output such as '110,011', or booleans.


    The objective Goodput chooses the filters, each stream's modulation and the code rate together,
    as if every SINR were lower by the margin. The Framed Transmitter and the Design FEC Encoder
    apply the design's code.


    The running blocks follow a change of the parameters. If any block cannot, as with another
    number of antennas, it says why and the whole design stays as it was.

file_format: 1
