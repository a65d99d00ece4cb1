#!/usr/bin/env bash
# Draws doppler.svg from live runs.
set -euo pipefail
cd "$(dirname "$0")"

for hertz in 0 2 4 6 8 10 12 14; do
    ../../build/bin/chipcell demo --json --clock lockstep --duration 6 --doppler "$hertz" |
        awk -F '[":, ]+' -v hertz="$hertz" '{ value[$2] = $3 }
            END { print hertz, value["tx_power_db"], value["ser"] }'
done | gnuplot -e "
    set terminal svg size 800,440 noenhanced font 'sans,11' background 'white';
    set table \$runs; plot '/dev/stdin' using 1:2:3 with table; unset table;
    set xlabel 'Doppler, Hz'; set ylabel 'Power over the noise, dB'; set y2label 'SER';
    set y2range [0:0.004]; set y2tics; set ytics nomirror; set grid; set key left;
    plot \$runs using 1:2 with linespoints title 'power',
         \$runs using 1:3 axes x1y2 with linespoints title 'SER, for a target of 0.001'" >doppler.svg
