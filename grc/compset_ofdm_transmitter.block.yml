id: compset_ofdm_transmitter
label: OFDM Packet Transmitter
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
- id: rolloff
  label: Roll-off length
  dtype: int
  default: '0'
  hide: part
- id: burst_tags
  label: Tag tx_sob and tx_eob
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: padding
  label: Padding
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ packet_length_tag_key != '' }
- ${ bool(preset) or 0 <= cp_len <= fft_len }
- ${ bool(preset) or bool(occupied_carriers) or fft_len > 52 }
- ${ bool(preset) or all(-fft_len / 2 <= k < fft_len for row in occupied_carriers or () for k in row) }
- ${ rolloff >= 0 and (bool(preset) or rolloff <= cp_len) }
- ${ padding >= 0 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.ofdm_transmitter(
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
        rolloff=${rolloff},
        burst_tags=${burst_tags},
        padding=${padding},
    )
  callbacks:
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
    gr_compset.companion.fixed(self.${id}, 'rolloff', ${rolloff})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'burst_tags', ${burst_tags})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'padding', ${padding})

documentation: |-
  Takes the place of the stock OFDM Transmitter; use it with the OFDM Packet Receiver.

  In: packets of up to 4095 bytes, as a tagged stream.
  Out: one burst for each, within ±1, with the length tag.

  Carrier plan: a standard's FFT, prefix and carriers, or the fields below.
  Occupied carriers, Pilot carriers, Pilot symbols: as in the stock block. None takes 802.11a's carriers, and complementary pilots.
  Scramble: turn it on for data with long runs of one value, whose peaks would turn the packet down.
  Roll-off length: samples over which symbols fade into each other, for a cleaner spectrum.
  Padding: zeros before and after each burst.

file_format: 1
