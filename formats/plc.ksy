meta:
  id: plc
  title: PLC predictive level comparison recording, versions 1 and 2
  file-extension: plc
  license: MIT
  endian: be
  bit-endian: be
doc: |
  The container of an undamaged .plc file, as container.md and container-1.md define it.
  It checks no checksum or parity, and leaves the payloads as bytes. Of an engine's settings it
  reads the first fields, in version 2.
  The type `squelch` is for the bytes after the last track of a squelched payload.
seq:
  - id: recordings
    type: recording
    repeat: eos
types:
  recording:
    seq:
      - id: magic
        contents: [0x89, 'PLC', 0xd3, 0x2e, 0x75, 0xb8]
      - id: stamp
        type: word(4)
      - id: v1
        type: recording1(stamp.bits[31].latest % 0x1000000)
        if: version == 1
      - id: v2
        type: recording2
        if: version == 2
    instances:
      version:
        value: stamp.bits[7].latest
  recording2:
    seq:
      - id: frames
        type: frame2
        repeat: until
        repeat-until: _.kind == kind::end
    instances:
      header:
        io: frames[0].body.blocks[0].data._io
        pos: 'frames[0].is_sturdy ? 13 : 6'
        type: header2
  frame2:
    seq:
      - id: sync
        contents: [0x1a, 0xcf, 0xfc, 0x1d]
      - id: head
        type: word(10)
      - id: body
        type: 'body(size + (is_sturdy ? 7 : 0), strength, is_lean)'
        if: size != 0
        doc: Its data is the label again if the frame is sturdy, identity, link and payload.
    instances:
      kind:
        value: head.bits[3].latest
        enum: kind
      is_lean:
        value: head.bits[4].latest % 2 == 1
      strength:
        value: head.bits[7].latest % 8
      is_sturdy:
        value: strength >= 4 and not is_lean
      number:
        value: head.bits[23].latest % 0x10000 * 0x100000000 + head.bits[55].latest
        doc: For a segment or a fallback, 16 bits each of index, peak and rms.
      size:
        value: head.bits[79].latest % 0x1000000
  header2:
    doc: The fields up to the start of the engine's settings, which plc always has in the first block.
    seq:
      - id: flags
        type: u1
      - id: channels
        type: varint
      - id: length_plus_one
        type: varint
        doc: 0 if unknown.
      - id: rate
        type: hertz
      - id: frequency
        type: hertz
      - id: kind
        type: numbered_name
      - id: sample_format
        type: numbered_name
      - id: engine_number
        type: varint
      - id: len_settings
        type: varint
      - id: settings
        type: fast_settings(engine_number.value)
        if: engine != engine::paper
    instances:
      engine:
        value: engine_number.value
        enum: engine
      strength:
        value: flags % 8
      is_complex:
        value: (flags & 16) != 0
      has_fallback:
        value: (flags & 32) != 0
  fast_settings:
    doc: The two fields that the settings of engines 1, 3 and 4 start with.
    params:
      - id: engine_number
        type: u8
    seq:
      - id: segment_length
        type: varint
      - id: flags
        type: varint
    instances:
      is_wide:
        doc: Whether the output is float64.
        value: engine_number != 1 and flags.value % 2 == 1
      goal:
        value: flags.value / 4
        enum: goal
        if: engine_number == 3
  hertz:
    seq:
      - id: code
        type: varint
        doc: 0 for none, 1 if a double follows, and else 2 more than the value.
      - id: exact
        type: f8
        if: code.value == 1
  numbered_name:
    seq:
      - id: number
        type: varint
      - id: name
        type: name
        if: number.value == 0
  varint:
    seq:
      - id: groups
        type: 'varint_group(_index, _index == 0 ? 0 : groups[_index - 1].total)'
        repeat: until
        repeat-until: _.byte < 128
    instances:
      value:
        value: groups.last.total
  varint_group:
    params:
      - id: place
        type: u1
      - id: before
        type: u8
    seq:
      - id: byte
        type: u1
    instances:
      total:
        value: before + ((byte % 128) << (7 * place))
  recording1:
    params:
      - id: header_size
        type: u4
    seq:
      - id: more_stamps
        type: word(4)
        repeat: expr
        repeat-expr: 2
      - id: header_body
        type: body(header_size, 7, false)
      - id: frames
        type: frame1(header.strength)
        repeat: until
        repeat-until: _.length == 0
        doc: The last is the end mark.
      - id: more_end_marks
        type: frame1(0)
        repeat: expr
        repeat-expr: 'header.length == 0xffffffffffffffff ? 3 : 0'
    instances:
      header:
        io: header_body.blocks[0].data._io
        pos: 0
        type: header1
  header1:
    doc: The fields that always lie in the header's first block.
    seq:
      - id: engine
        type: u1
        enum: engine
      - id: strength
        type: u1
      - id: flags
        type: u1
        doc: 1 if the samples are complex.
      - id: channels
        type: u2
      - id: rate
        type: f8
        doc: In Hz; 0 if unknown.
      - id: length
        type: u8
        doc: All ones if unknown.
      - id: kind
        type: name
      - id: sample_format
        type: name
  name:
    seq:
      - id: len_text
        type: varint
      - id: text
        type: str
        size: len_text.value
        encoding: UTF-8
  frame1:
    params:
      - id: strength
        type: u1
    seq:
      - id: sync
        contents: [0x1a, 0xcf, 0xfc, 0x1d]
      - id: head
        type: word(14)
      - id: body
        type: body(14 + size, strength, false)
        if: length != 0
        doc: Its data is the head's 14 bytes again, then the payload.
    instances:
      index:
        value: head.bits[31].latest
      length:
        value: head.bits[55].latest % 0x1000000
      size:
        value: head.bits[79].latest % 0x1000000
      peak_code:
        value: head.bits[95].latest % 0x10000
      rms_code:
        value: head.bits[111].latest % 0x10000
  word:
    doc: Fields, a CRC-16 and a zero byte, under the convolutional code.
    params:
      - id: size
        type: u1
    seq:
      - id: bits
        type: 'coded_bit(_index == 0 ? 0 : bits[_index - 1].latest)'
        repeat: expr
        repeat-expr: 8 * (size + 3)
  coded_bit:
    params:
      - id: before
        type: u4
    seq:
      - id: code
        type: b4
    instances:
      latest:
        doc: The last 32 data bits. The first of the four coded bits gives the newest away.
        value: >-
          before % 0x80000000 * 2
          + (code / 8 + before + before / 8 + before / 16 + before / 128) % 2
  body:
    doc: Data and its CRC-32, cut into blocks.
    params:
      - id: size
        type: u4
      - id: strength
        type: u1
      - id: is_lean
        type: bool
    seq:
      - id: blocks
        type: 'block((size + 4) / num_blocks + (_index < (size + 4) % num_blocks ? 1 : 0), strength, is_lean)'
        repeat: expr
        repeat-expr: num_blocks
    instances:
      num_blocks:
        value: (size + 4 + 8191) / 8192
  block:
    params:
      - id: len_data
        type: u4
      - id: strength
        type: u1
      - id: is_lean
        type: bool
    seq:
      - id: data
        size: len_data
        type: bytes_in_stream
      - id: parity
        size: 'strength == 0 ? 0 : 8 * (usual > least ? usual : least)'
    instances:
      k:
        value: (len_data + 7) / 8
      a:
        value: '[0, 13, 55, 121, 234, 456, 765, 1006][strength]'
      b:
        value: '[1, 500, 750, 950, 850, 1200, 1750, 2250][strength]'
      least:
        value: 'strength <= 3 or is_lean ? 8 : 24 + k / 8'
      usual:
        value: '4 + (a * k + (root6 < root5 ? root6 : root5)) / 1024'
      root1:
        doc: Newton's steps to isqrt(b * b * k), from above.
        value: b * (k + 36) / 12 + 1
      root2:
        value: (root1 + b * b * k / root1) / 2
      root3:
        value: (root2 + b * b * k / root2) / 2
      root4:
        value: (root3 + b * b * k / root3) / 2
      root5:
        value: ((root4 + b * b * k / root4) / 2 + b * b * k / ((root4 + b * b * k / root4) / 2)) / 2
      root6:
        value: (root5 + b * b * k / root5) / 2
  squelch:
    doc: One description for each track. See squelch.md.
    seq:
      - id: tracks
        type: squelch_string
        repeat: eos
  squelch_string:
    seq:
      - id: len_description
        type: varint
      - id: description
        size: len_description.value
        type: squelch_description
  squelch_description:
    seq:
      - id: num_boxes
        type: varint
      - id: boxes
        type: squelch_box
        repeat: expr
        repeat-expr: num_boxes.value
      - id: spectrum
        type: squelch_curve
      - id: gains
        type: squelch_curve
        if: spectrum.num_pieces.value > 0
      - id: seed
        type: varint
        if: spectrum.num_pieces.value > 0
      - id: tight
        type: u1
        if: spectrum.num_pieces.value > 0 and not _io.eof
        doc: The boxes are tight if this is there and is 1.
  squelch_box:
    seq:
      - id: wait
        type: varint
      - id: length_less_one
        type: varint
      - id: below
        type: varint
      - id: above
        type: varint
      - id: level
        type: varint
  squelch_curve:
    seq:
      - id: num_pieces
        type: varint
      - id: pieces
        type: squelch_piece(_index == num_pieces.value - 1)
        repeat: expr
        repeat-expr: num_pieces.value
  squelch_piece:
    params:
      - id: is_last
        type: bool
    seq:
      - id: move
        type: varint
      - id: length_less_one
        type: varint
        if: not is_last
  bytes_in_stream:
    seq:
      - id: bytes
        size-eos: true
enums:
  kind:
    0: header
    1: notes
    2: segment
    3: short_segment
    4: fallback
    5: short_fallback
    6: length
    7: end
  engine:
    1: signs
    2: paper
    3: bands
    4: lossless
  goal:
    0: size
    1: snr
    2: loss
    3: lossless
    4: listening
    5: squelch
