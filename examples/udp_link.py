"""Live audio over UDP on this machine, through a link that flips bits and loses packets.

The listener tunes in a second late. It is given nothing but the packets that arrive.
"""

import socket
import threading

import numpy as np

import plccodec

RATE, SECONDS, DELAY = 48_000, 8, 0.5
FLIP_RATE, PACKET_LOSS, PACKET_BYTES = 0.02, 0.03, 500
BLOCK = RATE // 50  # what a sound card hands over at a time

time = np.arange(SECONDS * RATE) / RATE
sound = 0.3 * np.sin(2 * np.pi * 440 * time + 20 * np.sin(3 * time)) * (1.2 + np.sin(5 * time))


def transmit(address: tuple[str, int], room: threading.Semaphore) -> None:
    encoder = plccodec.Encoder(plccodec.Source(RATE), delay=DELAY)
    channel, chance = plccodec.Channel(FLIP_RATE, seed=1), np.random.default_rng(2)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:

        def send(packet: bytes) -> None:
            room.acquire()
            link.sendto(packet, address)

        for at in range(0, len(sound) + 1, BLOCK):
            data = encoder.write(sound[at : at + BLOCK]) if at < len(sound) else encoder.finish()
            for start in range(0, len(data), PACKET_BYTES):
                if at >= RATE and chance.random() >= PACKET_LOSS:
                    send(channel.send(data[start : start + PACKET_BYTES]))
        send(b"")


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
    listener.bind(("127.0.0.1", 0))
    listener.settimeout(60)
    # A sound card would pace the sender. This one runs ahead by no more than a socket can hold.
    room = threading.Semaphore(16)
    threading.Thread(target=transmit, args=(listener.getsockname(), room), daemon=True).start()
    decoder, blocks = plccodec.Decoder(plccodec.DecodeOptions(ec=True)), []
    while packet := listener.recv(PACKET_BYTES):
        room.release()
        blocks += decoder.feed(packet)  # here a player would take them
    blocks += decoder.finish()

heard, report = np.concatenate(blocks)[:, 0], decoder.report
coarse = sum(end - start for start, end in report.fallback)
print(f"joined at {report.missed / RATE:.2f} s, heard {len(heard) / RATE:.2f} s")
print(f"flip rate {report.flip_rate:.3f}, fallback for {coarse / RATE:.2f} s")
print(f"SNR {plccodec.compare(sound[report.missed :], heard).snr:.1f} dB")
