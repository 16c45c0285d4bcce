id: compset_synchronizer
label: Synchronizer
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: correct_cfo
  label: Correct the CFO
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: sample_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }
- id: max_cfo_hz
  label: Max CFO (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo_hz is not None else 'all' if sample_rate is None else 'part' }
- id: max_cfo
  label: Max CFO (cycles/sample)
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo is not None else 'part' if max_cfo_hz is None else 'all' }
- id: false_alarm
  label: False alarms a sample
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
- id: period
  label: Period (samples)
  dtype: raw
  default: None
  hide: ${ 'part' if period is None else 'none' }
- id: average
  label: Average
  dtype: int
  default: '1'
  hide: ${ 'none' if average != 1 else 'all' if period is None else 'part' }
- id: antennas
  label: Transmit antennas
  dtype: int
  default: '1'
  options: ['1', '2', '4', '8']
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: channels
  label: Receive channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then, and
# cannot take a multiplicity down again. So each port is listed, and hidden once it is known to be spare.
inputs:
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: in1, hide: "${ (channels or 8) <= 1 }"}
- {domain: stream, dtype: complex, label: in2, hide: "${ (channels or 8) <= 2 }"}
- {domain: stream, dtype: complex, label: in3, hide: "${ (channels or 8) <= 3 }"}
- {domain: stream, dtype: complex, label: in4, hide: "${ (channels or 8) <= 4 }"}
- {domain: stream, dtype: complex, label: in5, hide: "${ (channels or 8) <= 5 }"}
- {domain: stream, dtype: complex, label: in6, hide: "${ (channels or 8) <= 6 }"}
- {domain: stream, dtype: complex, label: in7, hide: "${ (channels or 8) <= 7 }"}

outputs:
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: out1, hide: "${ (channels or 8) <= 1 }"}
- {domain: stream, dtype: complex, label: out2, hide: "${ (channels or 8) <= 2 }"}
- {domain: stream, dtype: complex, label: out3, hide: "${ (channels or 8) <= 3 }"}
- {domain: stream, dtype: complex, label: out4, hide: "${ (channels or 8) <= 4 }"}
- {domain: stream, dtype: complex, label: out5, hide: "${ (channels or 8) <= 5 }"}
- {domain: stream, dtype: complex, label: out6, hide: "${ (channels or 8) <= 6 }"}
- {domain: stream, dtype: complex, label: out7, hide: "${ (channels or 8) <= 7 }"}
- domain: message
  id: lock
  optional: true

asserts:
- ${ 1 <= channels <= 8 and antennas in (1, 2, 4, 8) }
- ${ average == 1 or average > 1 and period is not None }
- ${ isinstance(preamble, (gr_compset.OfdmPreamble, gr_compset.ChipPreamble, gr_compset.TemplatePreamble)) }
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
    gr_compset.blocks.synchronizer(
        preamble=${preamble},
        correct_cfo=${correct_cfo},
        sample_rate=${sample_rate},
        max_cfo_hz=${max_cfo_hz},
        max_cfo=${max_cfo},
        false_alarm=${false_alarm},
        swap_iq=${swap_iq},
        period=${period},
        average=${average},
        antennas=${antennas},
        channels=${channels},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_correct_cfo, ${correct_cfo})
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
    gr_compset.companion.fixed(self.${id}, 'swap_iq', ${swap_iq})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'period', ${period})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'average', ${average})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'antennas', ${antennas})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'channels', ${channels})

documentation: |-
  In: samples.
  Out: the same samples at the same indices, with their tags. Each preamble's first sample gains corr_start, time_est, phase_est, amp_est, snr_db, cfo, taps and taps_start, and for OFDM ofdm_sync_chan_taps. A Header/Payload Demux can trigger on corr_start.

  Preamble: the ID of the transmitter's preamble variable.
  Correct the CFO: remove each preamble's frequency offset, from there to the next preamble.
  Sample rate: adds Hz and seconds to the results. An rx_rate tag does the same.
  Max CFO: the largest frequency offset to search, in either unit. None is a quarter of a cycle over one sequence. A wider search takes more time.
  False alarms a sample: sets the threshold, whatever the gain or the noise.
  Period: that of a preamble which repeats. The block then locks on, looks only where the next is due, and reports clock_ppm. The lock port says when it is searching, locked or holding.
  Average: that many repeats make one detection, so a far weaker signal is found.
  Transmit antennas: each sends its own part of the preamble, which is preamble.for_antennas(n)[index].
  Receive channels: inputs that share a clock. One detection holds tap_matrix and response_matrix for all of them.
  Swap I and Q: for samples whose I and Q are exchanged, or whose spectrum is inverted.

file_format: 1
