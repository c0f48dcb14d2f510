name: slurm
workers: 8            # one-core batch jobs, unless nj is given
memory: 4GB           # of each
walltime: "04:00:00"
queue: null
account: null
timeout: 3600         # seconds to wait for the first job to start
extra: {}             # further arguments of dask-jobqueue's cluster, such as +executor.extra.interface=ib0
