# yaml-language-server: $schema=sequence.schema.json
#
# What a test set applies, in secondary amperes and volts. A value stands until a later state changes it.
version: 1
states:
  - {name: load, duration: 1 s, I: 2 @ -20, V: 66.4}
  - {name: fault, duration: 1 s, IA: 25 @ -75, VA: 55}
  - {name: cleared, duration: 0.5 s, I: 0, V: 66.4}
