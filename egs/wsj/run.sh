#!/usr/bin/env bash
# Principal-component and inter-class MLLR (Doh 2000) on Spokes 3 and 0 of the Wall Street Journal.
# The corpus is licensed by the LDC; README.md lists its options. The open stand-in is:
#   egs/wsj/run.sh corpus=speechocean762 corpus.root=DIR
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" wsj "$@"

stage 0 prepare
stage 1 features
stage 2 train
stage 3 align
stage 4 stats
stage 5 adapt
stage 6 decode
stage 7 report
