version: 1
form: phasors
frequency: 50
states:
  - {name: normal, duration: 0.5 s, V: 63.51, I: 1 @ -20}
  - {name: sag, duration: 5.8 s, V: 40, I: 0.63, until: trip}
  - {name: recovered, duration: 1 s, V: 63.51, I: 1}
  - {name: blown fuse, duration: 6.5 s, VA: 0}
  - {name: fuse replaced, duration: 1 s, V: 63.51}
  - {name: dead line, duration: 6.5 s, V: 0, I: 0}
