#!/usr/bin/env bash
# A speaker space in a hybrid ANN/HMM recogniser (Ström 1996), on Waxholm: corpus.root=DIR
# The open stand-in, which is downloaded unless it has a root: corpus=an4
set -euo pipefail
# shellcheck source=tools/recipe.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/recipe.sh" waxholm "$@"

stage 0 prepare
stage 1 features
stage 2 train # the GMM-HMM
stage 3 align
stage 5 adapt # train the networks, and tune the search on the development speakers
stage 6 decode
stage 7 report
