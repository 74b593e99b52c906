id: plc_source
label: PLC Source
category: '[PLC]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_open}
- {id: type, label: Output Type, dtype: enum, options: [complex, float], hide: part}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: repeat, label: Repeat, dtype: bool, default: 'False'}
- {id: start, label: Start (s), dtype: real, default: '0', hide: part}
- {id: duration, label: Duration (s), dtype: raw, default: None, hide: part}
- {id: band, label: 'Band (low, high)', dtype: raw, default: None, hide: part}
- {id: resample, label: Resample (Hz), dtype: raw, default: None, hide: part}
- {id: ec, label: Correct Errors, dtype: bool, default: 'False', hide: part}

outputs:
- domain: stream
  dtype: ${ type }
  multiplicity: ${ channels }

asserts:
- ${ channels > 0 }

templates:
  imports: import plccodec.gnuradio
  make: >-
    plccodec.gnuradio.source(${path}, ${repeat}, start=${start}, duration=${duration},
    band=${band}, resample=${resample}, ec=${ec})

documentation: |-
  Plays a .plc file as fast as it is taken. Add a Throttle if nothing else keeps time.
  The type must be the file's: complex for IQ, and float otherwise.
  The tags rx_rate, rx_freq and rx_time give what the file knows of them.

file_format: 1
