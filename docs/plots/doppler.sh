#!/usr/bin/env bash
# Draws doppler.svg from live runs of eight terminals, and prints its figures. It takes 10 minutes.
set -euo pipefail
cd "$(dirname "$0")"

schemes=(
    "random, as in the paper:--signatures random"
    "Walsh, with 5 index bits:--signatures walsh --interleaver-bits 5"
    "OFDMA:--signatures chosen --degree 1"
    "auto:--signatures auto"
    "dense:--downlink dense"
)
runs=$(mktemp -d)
trap 'rm -r "$runs"' EXIT

# Prints the Doppler shift, the power, the SER, the streams, and 1 if the run held its target.
measure() {
    local hertz=$1
    shift
    ../../build/bin/chipcell demo --json --clock lockstep --users 8 --uplink none --duration 10 \
        --doppler "$hertz" "$@" 2>/dev/null |
        awk -F '[":, ]+' -v hertz="$hertz" '{ value[$2] = $3 } END {
            holds = value["ser"] <= 1.1e-3 && value["streams"] >= 94
            printf "%s %.1f %.1e %.1f %d\n", hertz, value["tx_power_db"], value["ser"], value["streams"], holds }'
}

curves=()
for index in "${!schemes[@]}"; do
    name=${schemes[index]%%:*}
    read -ra flags <<<"${schemes[index]#*:}"
    echo "$name"
    for hertz in 1 2 5 7 10 14 20 50 100 200; do
        measure "$hertz" "${flags[@]}"
    done | tee "$runs/$index"
    style="linecolor $((index + 1))"
    curves+=("'$runs/$index' using 1:(\$5 > 0 ? \$2 : NaN) with linespoints $style pointtype 7 linewidth 2 title '$name'")
    curves+=("'$runs/$index' using 1:(\$5 > 0 ? NaN : \$2) with points $style pointtype 2 notitle")
done

IFS=,
gnuplot -e "
    set terminal svg size 800,480 noenhanced font 'sans,11' background 'white';
    set logscale x; set xrange [0.9:220]; set xtics (1, 2, 5, 10, 20, 50, 100, 200); set grid;
    set xlabel 'Doppler, Hz'; set ylabel 'Power over the noise, dB'; set key left;
    plot ${curves[*]}" >doppler.svg
