# Sourced by every egs/<recipe>/run.sh, as: source recipe.sh <recipe> "$@"
# Reads the options, finds adaptkit, and defines `stage <number> <name>`.
# shellcheck shell=bash

recipe=$1
shift
tools=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
first_stage=0
last_stage=7
overrides=()

usage="usage: $0 [--stage N] [--stop-stage N] [--nj N] [key=value ...]"

refuse() {
  printf 'run.sh: error: %s\n%s\n' "$1" "$usage" >&2
  exit 2
}

while (($#)); do
  case $1 in
    -h | --help)
      printf '%s\n\n' "$usage"
      sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
      printf '\nStages:\n'
      sed -n 's/^stage /  /p' "$0"
      exit 0
      ;;
    --stage=* | --stop-stage=* | --nj=* | stage=* | stop_stage=*)
      name=${1%%=*}
      name=${name#--}
      set -- "--${name//_/-}" "${1#*=}" "${@:2}"
      continue
      ;;
    --stage | --stop-stage | --nj)
      [[ ${2-} =~ ^[0-9]+$ ]] || refuse "$1 takes a whole number"
      case $1 in
        --stage) first_stage=$((10#$2)) ;;
        --stop-stage) last_stage=$((10#$2)) ;;
        --nj) overrides+=("nj=$2") ;;
      esac
      shift
      ;;
    --multirun) overrides+=("$1") ;;
    -*) refuse "unknown option $1" ;;
    *) overrides+=("$1") ;;
  esac
  shift
done
((first_stage <= last_stage && first_stage <= 7)) ||
  refuse "no stage lies between --stage $first_stage and --stop-stage $last_stage; they run from 0 to 7"

if ! command -v adaptkit >/dev/null; then
  "$tools/setup"
  PATH=$tools/../.venv/bin:$PATH
fi

stage() {
  if (($1 >= first_stage && $1 <= last_stage)); then
    adaptkit "$2" "recipe=$recipe" ${overrides[@]+"${overrides[@]}"}
  fi
}
