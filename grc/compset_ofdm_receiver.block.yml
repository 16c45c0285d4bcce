id: compset_ofdm_receiver
label: OFDM Packet Receiver
category: '[Complementary Sets]/Packets'
flags: [python]

parameters:
- id: preset
  label: Carrier plan
  dtype: string
  default: ''
  options: ['', 802.11a, 802.11n-20, 802.11n-40, 802.11ac-80, 802.11ax-20, 802.11ax-40, 802.11ax-80, lte-1.4, lte-3, lte-5, lte-10, lte-15, lte-20, nr-100]
  option_labels: [as below, 802.11a, 802.11n-20, 802.11n-40, 802.11ac-80, 802.11ax-20, 802.11ax-40, 802.11ax-80, lte-1.4, lte-3, lte-5, lte-10, lte-15, lte-20, nr-100]
  hide: ${ 'none' if preset else 'part' }
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
  hide: ${ 'all' if preset else 'none' }
- id: cp_len
  label: Cyclic prefix
  dtype: int
  default: '16'
  hide: ${ 'all' if preset else 'none' }
- id: packet_length_tag_key
  label: Length tag key
  dtype: string
  default: packet_length
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: None
  hide: ${ 'all' if preset else 'part' }
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: None
  hide: part
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: None
  hide: part
- id: bps_header
  label: Header modulation
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
  option_labels: [BPSK, QPSK, 8PSK, 16QAM]
  hide: part
- id: bps_payload
  label: Payload modulation
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
  option_labels: [BPSK, QPSK, 8PSK, 16QAM]
- id: scramble_bits
  label: Scramble
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: debug_log
  label: Log packets
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: packet_num_tag_key
  label: Packet number tag key
  dtype: string
  default: packet_num
  hide: part
- id: frame_length_tag_key
  label: Frame length tag key
  dtype: string
  default: frame_length
  hide: part
- id: sample_rate
  label: Sample rate
  category: Search
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }
- id: max_cfo_hz
  label: Max CFO (Hz)
  category: Search
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo_hz is not None else 'all' if sample_rate is None else 'part' }
- id: max_cfo
  label: Max CFO (cycles/sample)
  category: Search
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo is not None else 'part' if max_cfo_hz is None else 'all' }
- id: false_alarm
  label: False alarms a sample
  category: Search
  dtype: real
  default: 1e-9
  hide: part
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ packet_length_tag_key != '' }
- ${ bool(preset) or 0 <= cp_len <= fft_len }
- ${ bool(preset) or bool(occupied_carriers) or fft_len > 52 }
- ${ bool(preset) or all(-fft_len / 2 <= k < fft_len for row in occupied_carriers or () for k in row) }
- ${ 1e-30 <= false_alarm <= 1e-2 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ max_cfo is None or 0 <= max_cfo <= 0.5 }
- ${ max_cfo is None or max_cfo_hz is None }
- ${ max_cfo_hz is None or (sample_rate is not None and 0 <= max_cfo_hz <= sample_rate / 2) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.ofdm_receiver(
        % if context.get('preset')():
        preset=${preset},
        % else:
        fft_len=${fft_len},
        cp_len=${cp_len},
        occupied_carriers=${occupied_carriers},
        % endif
        packet_length_tag_key=${packet_length_tag_key},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
        bps_header=${bps_header},
        bps_payload=${bps_payload},
        scramble_bits=${scramble_bits},
        debug_log=${debug_log},
        packet_num_tag_key=${packet_num_tag_key},
        frame_length_tag_key=${frame_length_tag_key},
        sample_rate=${sample_rate},
        max_cfo_hz=${max_cfo_hz},
        max_cfo=${max_cfo},
        false_alarm=${false_alarm},
        swap_iq=${swap_iq},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_sample_rate, ${sample_rate})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_false_alarm, ${false_alarm})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.${ 'set_max_cfo, %s' % max_cfo if str(max_cfo_hz) == 'None' else 'set_max_cfo_hz, %s' % max_cfo_hz })
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'preset', ${preset})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'fft_len', ${fft_len})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'cp_len', ${cp_len})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'occupied_carriers', ${occupied_carriers})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'packet_length_tag_key', ${packet_length_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'pilot_carriers', ${pilot_carriers})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'pilot_symbols', ${pilot_symbols})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'bps_header', ${bps_header})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'bps_payload', ${bps_payload})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'scramble_bits', ${scramble_bits})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'debug_log', ${debug_log})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'packet_num_tag_key', ${packet_num_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'frame_length_tag_key', ${frame_length_tag_key})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'swap_iq', ${swap_iq})

documentation: |-
  Takes the place of the stock OFDM Receiver. Its settings must match the OFDM Packet Transmitter's.

  In: samples.
  Out: the packets whose CRC passes, as a tagged stream. Each carries its number, offset, snr_db and cfo, and where known cfo_hz and rx_time. A Function Probe can read counters.

  Carrier plan: a standard's FFT, prefix and carriers, or the fields below.
  Occupied carriers, Pilot carriers, Pilot symbols: as in the stock block. None takes 802.11a's carriers, and complementary pilots.
  Sample rate: adds Hz and seconds to the results. An rx_rate tag does the same.
  Max CFO: the largest frequency offset to search, in either unit. None is 2.5 subcarriers. A wider search takes more time.
  False alarms a sample: sets the threshold, whatever the gain or the noise.
  Swap I and Q: for samples whose I and Q are exchanged, or whose spectrum is inverted.

file_format: 1
