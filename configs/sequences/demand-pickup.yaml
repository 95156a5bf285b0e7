version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 2 @ -20, V: 66.4}
  - {name: fault, duration: 0.4 s, fault: {type: AG, I: 10, V: 40}, until: trip}
  - {name: cleared, duration: 0.3 s}
