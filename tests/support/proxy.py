"""A TCP proxy on loopback that records what passes, and can cut it, hold it or slow it."""

import contextlib
import socket
import threading
import time

from agentnet.wire.address import Address


class Proxy:
    def __init__(self, target=None):
        self.target = target
        self.streams = []  # the bytes of each direction of each connection
        self.cut_after = None  # bytes in one direction of one connection, wherever in a frame that falls
        self.cuts = 0
        self.bytes_per_second = None
        self.towards, self.back = threading.Event(), threading.Event()
        self.towards.set(), self.back.set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.towards.set(), self.back.set()
        _shut(*self._sockets)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                self._sockets.append(near)
                try:
                    far = socket.create_connection(Address.parse(self.target, 0))
                except OSError:
                    _shut(near)
                    continue
                self._sockets.append(far)
                for route in ((near, far, self.towards), (far, near, self.back)):
                    route[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=route, daemon=True).start()

    def _pump(self, source, sink, is_open):
        self.streams.append(stream := bytearray())
        with contextlib.suppress(OSError):
            while data := source.recv(16384):
                is_open.wait()
                if (limit := self.cut_after) and len(stream) + len(data) > limit:
                    sink.sendall(data[: max(limit - len(stream), 0)])
                    self.cuts += 1
                    break
                stream += data
                sink.sendall(data)
                if rate := self.bytes_per_second:
                    time.sleep(len(data) / rate)
        _shut(source, sink)


def _shut(*sockets):
    for one in sockets:
        with contextlib.suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
        one.close()
