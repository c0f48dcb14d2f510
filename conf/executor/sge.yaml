defaults:
  - slurm
  - _self_

name: sge
