id: variable_compset_channel
label: Fading Channel Model
category: '[Complementary Sets]/Waveforms'
flags: [show_id, python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: EVA
  options: [EPA, EVA, ETU, TDL-A30, TDL-B100, TDL-C300, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, custom, taps]
- id: paths
  label: Paths (s, dB)
  dtype: raw
  default: '[(0, 0), (1e-6, -3)]'
  hide: ${ 'none' if profile == 'custom' else 'all' }
- id: taps
  label: Taps
  dtype: raw
  default: '[1, 0, 0.5j]'
  hide: ${ 'none' if profile == 'taps' else 'all' }
- id: spread
  label: Delay spread (s)
  dtype: real
  default: '100e-9'
  hide: ${ 'none' if profile in ('TDL-A', 'TDL-B', 'TDL-C', 'TDL-D', 'TDL-E') else 'all' }
- id: sample_rate
  label: Sample rate
  dtype: real
  default: '7.68e6'
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if profile == 'taps' else 'none' }
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: None
- id: signal_power
  label: Signal power
  dtype: real
  default: '1'
  hide: ${ 'all' if snr_db is None and impairments is None else 'part' if senders_power and signal_power == 1 else 'none' }
- id: senders_power
  label: Take the sender's power
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if signal_power == 1 and (snr_db is not None or impairments is not None) else 'all' }
- id: cfo_hz
  label: CFO (Hz)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
  hide: part
- id: k_factor_db
  label: First path's K factor (dB)
  dtype: raw
  default: None
  hide: ${ 'all' if profile == 'taps' else 'part' }
- id: overall_k_factor_db
  label: Overall K factor (dB)
  dtype: raw
  default: None
  hide: ${ 'all' if profile == 'taps' else 'part' }
- id: impairments
  label: Radio's flaws
  dtype: raw
  default: None
  options: [None, "'typical'", "'custom'"]
  option_labels: [None, Typical, Custom]
  hide: ${ 'part' if impairments is None else 'none' }
- id: backoff_db
  label: Back-off (dB)
  dtype: raw
  default: '6'
  hide: ${ 'none' if impairments == 'custom' else 'all' }
- id: leak_db
  label: Carrier leak (dB)
  dtype: raw
  default: '-35'
  hide: ${ 'none' if impairments == 'custom' else 'all' }
- id: image_db
  label: IQ image (dB)
  dtype: raw
  default: '-40'
  hide: ${ 'none' if impairments == 'custom' else 'all' }
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: raw
  default: '1'
  hide: ${ 'none' if impairments == 'custom' else 'all' }
- id: dc_db
  label: DC offset (dB)
  dtype: raw
  default: '-30'
  hide: ${ 'none' if impairments == 'custom' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'all' if profile == 'taps' else 'part' if antennas == 1 else 'none' }
- id: channels
  label: Receive channels
  dtype: int
  default: '1'
  hide: ${ 'all' if profile == 'taps' else 'part' if channels == 1 else 'none' }
- id: tx_correlation
  label: Antenna correlation
  dtype: raw
  default: '0'
  options: ['0', "'low'", "'medium'", "'high'"]
  option_labels: [None, 3GPP low, 3GPP medium, 3GPP high]
  hide: ${ 'all' if antennas == 1 else 'part' }
- id: rx_correlation
  label: Channel correlation
  dtype: raw
  default: '0'
  options: ['0', "'low'", "'medium'", "'high'"]
  option_labels: [None, 3GPP low, 3GPP medium, 3GPP high]
  hide: ${ 'all' if channels == 1 else 'part' }
- id: own_tx_correlation
  label: Own transmit correlation
  dtype: raw
  default: None
  hide: ${ 'all' if profile == 'taps' else 'part' if own_tx_correlation is None else 'none' }
- id: own_rx_correlation
  label: Own receive correlation
  dtype: raw
  default: None
  hide: ${ 'all' if profile == 'taps' else 'part' if own_rx_correlation is None else 'none' }

value: ${ gr_compset.companion.fading_channel(profile, paths, spread, k_factor_db, sample_rate, doppler_hz, snr_db, signal_power, cfo_hz, clock_ppm, seed, antennas, channels, tx_correlation, rx_correlation, overall_k_factor_db, taps, impairments, (backoff_db, leak_db, image_db, linewidth_hz, dc_db), senders_power, (own_tx_correlation, own_rx_correlation)) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.companion
  var_make: |-
    self.${id} = ${id} = gr_compset.companion.fading_channel(${profile}, ${paths}, ${spread}, ${k_factor_db}, ${sample_rate}, ${doppler_hz}, ${snr_db}, ${signal_power}, ${cfo_hz}, ${clock_ppm}, ${seed}, ${antennas}, ${channels}, ${tx_correlation}, ${rx_correlation}, ${overall_k_factor_db}, ${taps}, ${impairments}, (${backoff_db}, ${leak_db}, ${image_db}, ${linewidth_hz}, ${dc_db}), ${senders_power}, (${own_tx_correlation}, ${own_rx_correlation}))
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    self.set_${id}(gr_compset.companion.rebuilt(self.get_${id}(), gr_compset.companion.fading_channel, ${profile}, ${paths}, ${spread}, ${k_factor_db}, ${sample_rate}, ${doppler_hz}, ${snr_db}, ${signal_power}, ${cfo_hz}, ${clock_ppm}, ${seed}, ${antennas}, ${channels}, ${tx_correlation}, ${rx_correlation}, ${overall_k_factor_db}, ${taps}, ${impairments}, (${backoff_db}, ${leak_db}, ${image_db}, ${linewidth_hz}, ${dc_db}), ${senders_power}, (${own_tx_correlation}, ${own_rx_correlation})))

documentation: |-
  A simulated channel that knows its own true response. Type this block's ID into a Fading Channel, which applies it, and into an Error Meter.

  Profile: one of 3GPP's, or your own paths as (delay in seconds, power in dB). A third entry makes a path steady, with that Doppler shift in Hz. The mean power gain is 1. Choose taps for fixed complex taps, a sample apart and not normalised, as the stock Channel Model has them.
  Doppler: the largest shift, in Clarke's model.
  SNR: sets white noise below Signal power, which is your waveform's mean power. None adds no noise.
  Take the sender's power: while Signal power is left at 1, the Fading Channel takes it from the block of ours that sends. It warns if the power in use is far from the stream's.
  Clock offset: makes everything that much longer. It cannot change while the flowgraph runs.
  Antennas and channels: every entry has the same profile and its own fading. A correlation is one of 3GPP's. An own one takes its place, and is that of neighbours from 0 to 1, or a matrix.
  K factors: a line of sight over the scatter of the first path alone, or over all the scatter as in TR 38.901. Give one at most. None is Rayleigh, but for TDL-D and TDL-E.
  Radio's flaws: the sender's amplifier and carrier leak, phase noise, and the receiver's IQ image and DC. Levels count from Signal power, and None leaves one out. Typical is what Custom starts from.

file_format: 1
