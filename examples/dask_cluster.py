"""Encode and decode on a Dask cluster. It needs `pip install "dask[distributed]"`.

This starts two local workers. For many machines, install plccodec on each, and give `Client` the
scheduler's address.
"""

import numpy as np
from dask.distributed import Client, LocalCluster

import plccodec

if __name__ == "__main__":
    rate = 48_000
    time = np.arange(60 * rate) / rate
    signal = 0.5 * np.sin(2 * np.pi * (200 + 10 * time) * time)

    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        # With an executor, `threads` says how many jobs to keep it busy with.
        executor, slots = client.get_executor(pure=False), sum(client.nthreads().values())
        data = plccodec.encode(signal, rate, executor=executor, threads=slots)
        result = plccodec.decode(data, executor=executor, threads=slots)

    print(f"{len(data)} bytes, SNR {plccodec.compare(signal, result.samples).snr:.1f} dB")
    print("the same bytes as one thread makes:", data == plccodec.encode(signal, rate, threads=1))
