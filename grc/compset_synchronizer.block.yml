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

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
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
    )
  callbacks:
  - gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - gr_compset.companion.apply(self.${id}.set_correct_cfo, ${correct_cfo})
  - gr_compset.companion.apply(self.${id}.set_sample_rate, ${sample_rate})
  - gr_compset.companion.apply(self.${id}.set_false_alarm, ${false_alarm})
  - gr_compset.companion.apply(self.${id}.${ 'set_max_cfo, %s' % max_cfo if str(max_cfo_hz) == 'None' else 'set_max_cfo_hz, %s' % max_cfo_hz })

documentation: |-
  In: samples.
  Out: the same samples at the same indices, with their tags. Each preamble's first sample gains corr_start, time_est, phase_est, amp_est, snr_db, cfo, taps and taps_start, and for OFDM ofdm_sync_chan_taps. A Header/Payload Demux can trigger on corr_start.

  Preamble: the ID of the transmitter's preamble variable.
  Correct the CFO: remove each preamble's frequency offset, from there to the next preamble.
  Sample rate: adds Hz and seconds to the results. An rx_rate tag does the same.
  Max CFO: the largest frequency offset to search, in either unit. None is a quarter of a cycle over one sequence. A wider search takes more time.
  False alarms a sample: sets the threshold, whatever the gain or the noise.
  Swap I and Q: for samples whose I and Q are exchanged, or whose spectrum is inverted.

file_format: 1
