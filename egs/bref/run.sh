#!/usr/bin/env bash
# MAP adaptation with inter-speaker correlations (Kenny 2004) on the French corpus BREF.
# The corpus is licensed by ELRA; README.md lists its options. The open stand-in is:
#   egs/bref/run.sh corpus=speechocean762 corpus.root=DIR
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" bref "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
