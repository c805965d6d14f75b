# gnuplot -c chart.gp NAME "FAMILY..." TITLE: draws NAME.svg from NAME.dat, in the current directory.
set encoding utf8
set terminal svg size 900, 520 font "DejaVu Sans,13" background "white" noenhanced
set output ARG1 . ".svg"
set title ARG3 font ",15"
set key outside right center reverse Left samplen 3 spacing 1.3
set border 3 lc "#555555"
set tics nomirror out
set grid ytics lc "#dddddd" lt 1
set logscale y

if (ARG1 eq "sizes") {
    set logscale x 2
    set xrange [6:1400000]
    set xtics ("8" 8, "64" 64, "512" 512, "4 KiB" 4096, "64 KiB" 65536, "1 MiB" 1048576)
    set xlabel "message size"
    set ylabel "GB/s (higher is better)"
} else {
    set xrange [-0.1:3.1]
    set xtics ("median" 0, "p90" 1, "p99" 2, "p99.9" 3)
    set ylabel "from the intended send (lower is better)"
    set ytics ("10 ns" 10, "30 ns" 30, "100 ns" 100, "300 ns" 300, "1 µs" 1e3, "3 µs" 3e3, "10 µs" 1e4, \
        "30 µs" 3e4, "100 µs" 1e5, "1 ms" 1e6, "10 ms" 1e7, "100 ms" 1e8, "1 s" 1e9)
}

# A project keeps its colour from chart to chart, and an MPMC queue is dashed.
has(name, part) = strstrt(name, part) > 0
ours(name) = has(name, "shmq")
colour(name) = has(name, "loan") ? "#f08c00" : ours(name) ? "#d9261c" : has(name, "atomic") ? "#1f6fd0" : \
    has(name, "interprocess") ? "#8c6d31" : has(name, "boost") ? "#2b9348" : has(name, "vyukov") ? "#7b3fc4" : \
    has(name, "ck-") ? "#12a5b8" : has(name, "iceoryx") ? "#d45fb0" : has(name, "zeromq") ? "#a3a80f" : \
    has(name, "copy") ? "#000000" : has(name, "pipe") ? "#5c677d" : has(name, "posix") ? "#c9a98a" : "#a0a7b4"
dashes(name) = has(name, "copy") ? 3 : has(name, "mpmc") || has(name, "vyukov") ? 2 : 1

family(i) = word(ARG2, i)
plot for [i = 1:words(ARG2)] ARG1 . ".dat" index i - 1 using 1:2 title family(i) with linespoints \
    linecolor rgb colour(family(i)) dashtype dashes(family(i)) linewidth (ours(family(i)) ? 3 : 1.5) \
    pointtype (ours(family(i)) ? 7 : 6) pointsize 0.6
