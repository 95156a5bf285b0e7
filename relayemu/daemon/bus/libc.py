"""The calls of Linux's C library that the bus makes. Every pointer is given as an address."""

from numba.core.types import int32, int64

from relayemu.daemon.bus.native import c_function

DONT_WAIT, NO_SIGNAL = 0x40, 0x4000
REALTIME, MONOTONIC = 0, 1
SOL_SOCKET, SO_ERROR, SO_TIMESTAMPNS = 1, 4, 35
SET_TIMER_SLACK = 29

accept4 = c_function("accept4", int32, int32, int64, int64, int32)
clock_gettime = c_function("clock_gettime", int32, int32, int64)
close = c_function("close", int32, int32)
epoll_ctl = c_function("epoll_ctl", int32, int32, int32, int32, int64)
epoll_wait = c_function("epoll_wait", int32, int32, int64, int32, int32)
getsockopt = c_function("getsockopt", int32, int32, int32, int32, int64, int64)
nanosleep = c_function("nanosleep", int32, int64, int64)
prctl = c_function("prctl", int32, int32, int64, int64, int64, int64)
recv = c_function("recv", int64, int32, int64, int64, int32)
recvfrom = c_function("recvfrom", int64, int32, int64, int64, int32, int64, int64)
recvmmsg = c_function("recvmmsg", int32, int32, int64, int32, int32, int64)
send = c_function("send", int64, int32, int64, int64, int32)
sendto = c_function("sendto", int64, int32, int64, int64, int32, int64, int32)
setsockopt = c_function("setsockopt", int32, int32, int32, int32, int64, int32)
