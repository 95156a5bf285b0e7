"""pyc37's PMU on the port given, until its input closes: 0.1 s of load, and then a fault of 1800 A."""

import math
import sys
import time

from pyc37.frame import ConfigFrame2, DataFrame
from pyc37.pmu import Pmu

RATE, START = 50, 1_700_000_000


def main(port):
    names = ["IA", "IB", "IC", "VA", "VB", "VC"]
    units = [(1, name[0].lower()) for name in names]
    config = ConfigFrame2(7, 10**6, 1, "Third", 7, (True,) * 4, 6, 0, 0, names, units, [], [], 50, 1, RATE)
    pmu = Pmu(7, RATE, port, "127.0.0.1", set_timestamp=False)
    pmu.set_configuration(config)
    pmu.run()
    while not pmu.clients:  # it forks for each, which must not happen while this thread holds a lock
        time.sleep(0.01)
    for number in range(2 * RATE):
        sizes = (120.0 if number < RATE // 10 else 1800.0, 6600.0)
        phasors = [(size, math.radians(angle)) for size in sizes for angle in (0, -120, 120)]
        frame = DataFrame(7, 0, phasors, 0.0, 0.0, [], [], config)
        frame.set_soc(START + number // RATE)
        frame.set_frasec(number % RATE * 10**6 // RATE)
        pmu.send(frame.convert2bytes())
    sys.stdin.read()
    for client in pmu.clients:
        client.terminate()


if __name__ == "__main__":
    main(int(sys.argv[1]))
