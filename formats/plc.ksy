meta:
  id: plc
  title: PLC predictive level comparison recording, version 1
  file-extension: plc
  license: MIT
  endian: be
  bit-endian: be
doc: |
  The container of an undamaged .plc file, as section 2 of specification.md defines it.
  It checks no checksum or parity, and leaves the engines' payloads as bytes.
seq:
  - id: magic
    contents: [0x89, 'PLC', 0xd3, 0x2e, 0x75, 0xb8]
  - id: stamps
    type: word(4)
    repeat: expr
    repeat-expr: 3
  - id: header_body
    type: body(header_size, 7)
  - id: frames
    type: frame
    repeat: until
    repeat-until: _.length == 0
    doc: The last is the end mark.
  - id: more_end_marks
    type: frame
    repeat: eos
instances:
  version:
    value: stamps[0].bits[7].latest
  header_size:
    value: stamps[0].bits[31].latest % 0x1000000
  header:
    pos: 92
    type: header
types:
  header:
    doc: The fields that always lie in the header's first block.
    seq:
      - id: engine
        type: u1
        enum: engine
      - id: level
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
        type: u1
      - id: text
        type: str
        size: len_text
        encoding: UTF-8
  frame:
    seq:
      - id: sync
        contents: [0x1a, 0xcf, 0xfc, 0x1d]
      - id: head
        type: word(14)
      - id: body
        type: body(14 + size, _root.header.level)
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
      - id: level
        type: u1
    seq:
      - id: blocks
        type: 'block((size + 4) / num_blocks + (_index < (size + 4) % num_blocks ? 1 : 0), level)'
        repeat: expr
        repeat-expr: num_blocks
    instances:
      num_blocks:
        value: (size + 4 + 8191) / 8192
  block:
    params:
      - id: len_data
        type: u4
      - id: level
        type: u1
    seq:
      - id: data
        size: len_data
      - id: parity
        size: 'level == 0 ? 0 : 8 * (usual > least ? usual : least)'
    instances:
      k:
        value: (len_data + 7) / 8
      a:
        value: '[0, 13, 55, 121, 234, 456, 765, 1006][level]'
      b:
        value: '[1, 500, 750, 950, 850, 1200, 1750, 2250][level]'
      least:
        value: 'level <= 3 ? 8 : 24 + k / 8'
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
enums:
  engine:
    1: fast
    2: paper
