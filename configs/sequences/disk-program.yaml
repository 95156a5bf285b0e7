version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 1 @ -20, V: 66.4}
  - {name: fault, duration: 0.3 s, I: 15}
  - {name: no current, duration: 1 s, I: 0}
  - {name: exactly at pickup, duration: 1 s, I: 3}
  - {name: fault again, duration: 0.5 s, I: 15}
  - {name: cleared, duration: 0.3 s, I: 0}
