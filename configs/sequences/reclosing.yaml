version: 1
form: phasors
states:
  # A permanent fault. Each state lasts until the breaker has moved.
  - {name: load, duration: 0.5 s, I: 1 @ -20, V: 66.4}
  - {name: fault, duration: 0.575 s, I: 15 @ -75}
  - {name: first dead time, duration: 65 cycles, I: 0}
  - {name: first reclose, duration: 7 cycles, I: 15}
  - {name: second dead time, duration: 185 cycles, I: 0}
  - {name: second reclose, duration: 0.2375 s, I: 15}
  - {name: lockout, duration: 4 s, I: 0}
