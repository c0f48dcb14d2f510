defaults:
  - slurm
  - _self_

name: pbs
