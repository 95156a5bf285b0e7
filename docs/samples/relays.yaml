version: 1
relays:
  - &north {Name: North 1, Branch: "1-2:1", Threshold: 420, CurveType: 1, p: 2, A: 19.61, B: 0.491,
            Tdm: 0.5, Treset: 21.6, Tcb: 0.05}
  - {<<: *north, Name: North 2, Branch: "1-2:2"}
  - Name: Tie
    Branch: 3-2
    End: to
    Threshold: 175 %
    Curve: [[1, 20], [1.5, 5], [3, 1]]
    Tcb: 80 ms
    TransferTrip: [3-4]
  - {Branch: all, Monitor: alarm, Threshold: 100 %, Curve: DEFINITE, Tdm: 10}
