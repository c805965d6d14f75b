# jq -r -f page.jq results.json: the tables of docs/performance.md, in Markdown.

# Three figures. JSON has null for infinity.
def number:
    if . == null then "-"
    elif . == 0 or . >= 100 then round | tostring
    else pow(10; 2 - (log10 | floor)) as $scale | (. * $scale | round) / $scale | tostring
    end;
def spread: "\(.low | number) to \(.high | number)";
def code: "`\(.)`";
def row: "| \(join(" | ")) |";
def table($title; $headings; rows):
    [rows | row] | select(length > 0) | "### \($title)\n", ($headings | row, (map("---") | row)), .[], "";

def scenario($name): .scenarios[] | select(.name == $name);
def ours: .role == "product" or .role == "variation";
def ran: any(.rounds[]; .fate != "unavailable");
def main_figure: .units | keys_unsorted[0];
# Of a scenario: its contenders, best first.
def ranking($key):
    (if .more_is_better[$key] then -1 else 1 end) as $sign
    | .contenders | map(select(ran)) | sort_by((.figures[$key].value // infinite) * $sign);
def ranking: ranking(main_figure);
# The plain row of a family of ours, and the best variant of any other.
def best_of($family): first(ranking[] | select(.family == $family and (.name == $family or (ours | not)))) // null;
def shown($key):
    if . == null then ""
    else (.figures[$key].value | number) + (if $key == "stuck" then " of \(.rounds | length)" else "" end)
        + ([.rounds[].fate | select(. != "fine")] | unique | map(" (\(.))") | join(""))
    end;
def each_once: reduce .[] as $item ([]; if index([$item]) then . else . + [$item] end);
def families: map(ranking[] | select(.role != "variation") | .family) | each_once
    | map(select(startswith("shmq"))) + map(select(startswith("shmq") | not));

# A row for each family, and a column for each of [heading, scenario, figure].
def by_family($title; columns):
    [columns as [$heading, $name, $key] | scenario($name) | {$heading, $key, scenario: .}] as $columns
    | table($title; [""] + ($columns | map(.heading));
        ($columns | map(.scenario) | families[]) as $family
        | [$family | code] + ($columns | map(.key as $key | .scenario | best_of($family) | shown($key))));

# Aims are left to results.json. Scenarios that differ only in a number share a row: the worst of them.
def targets:
    [.scenarios[] | . as $scenario | .targets[] | select(.level == "must")
        | . + {scenario: $scenario.name, unit: $scenario.units[.figure], rising: $scenario.more_is_better[.figure],
            group: [($scenario.name | sub("^(burst|paced)-.*"; "paced") | sub("^(?<object>lock-.*)-[0-9]+$"; .object)), .figure,
                (if $scenario.name | test("^(growth-(message|recovery)|overhead)$") then null else .subject end),
                .bound]}] as $all
    | table("Targets"; ["Scenario", "Subject", "Target", "Measured", "Spread", "Result", "Against"];
        ($all | map(.group) | each_once[]) as $group
        | $all | map(select(.group == $group))
        | length as $count
        | min_by([.met, (.measured.value // infinite) * (if .rising then 1 else -1 end)])
        | (if .against then "×" else " \(.unit)" end) as $unit
        | [(.scenario | code) + (if $count > 1 then ", worst of \($count)" else "" end), (.subject | code),
            "\(.figure) \(if .rising then "≥" else "≤" end) \(.bound | number)\($unit)",
            (.measured.value | number), (.measured | spread), (if .met then "met" else "**short**" end),
            (.against // "" | if . == "" then . else code end)]);

def other_kinds:
    table("Other kinds, streams and forwarding"; ["Scenario", "Figure", "shmq", "Best peer"];
        .scenarios[] | select(.name | test("^(rendezvous|unbounded|latest|broadcast|lossy|stream|forward)"))
        | (.units | keys_unsorted[]) as $key
        | def listed: map("\(.name | code) \(shown($key))") | join(", ");
        [(.name | code), "\($key), \(.units[$key])", (.contenders | map(select(ours)) | listed),
            (ranking($key) | map(select(.role == "peer"))[:1] | listed)]);

# Rows of the scenarios whose names match, and a column for each of the figures that any of them has.
def listing($title; $pattern):
    [.scenarios[] | select(.name | test($pattern))] as $scenarios
    | ($scenarios | map(.units | to_entries[]) | each_once) as $figures
    | table($title; ["Scenario", "Contender"] + ($figures | map("\(.key), \(.value)"));
        $scenarios[] | .name as $name | .contenders[] | select(ran) | . as $contender
        | [($name | code), (.name | code)]
            + ($figures | map(.key as $key | $contender | if .figures[$key] then shown($key) else "" end)));

def locks:
    [.scenarios[] | . + (.name | capture("^lock-(?<object>.*)-(?<parties>[0-9]+)$"))] as $all
    | ($all | map(.parties) | each_once) as $crowds
    | table("Locks, in million turns a second, by the number of processes";
        [""] + ($crowds | map("shmq, \(.)", "glibc, \(.)"));
        ($all | map(.object) | each_once[]) as $object
        | [$object] + [$crowds[] as $parties | ("shmq", "glibc") as $side
            | first($all[] | select(.object == $object and .parties == $parties) | best_of("\($side)-\($object)")) // null
            | shown("rate")]);

def factor: if (min // 0) > 0 then max / min else null end;

# Medians of any figure of speed: each of shmq's plain rows against the best peer of its kind or, in a scenario
# without kinds, of all. In paced scenarios the busy rows stand in for the plain ones.
def losses:
    table("Where a peer is ahead"; ["Scenario", "shmq", "Peer", "Ahead by"];
        .scenarios[] | . as $scenario
        | .contenders[] | select(.role == "product" or (.name | endswith("-busy")) and $scenario.units.p50)
        | . as $ours
        | [$scenario.units | keys_unsorted[] | select(IN("sleeps", "calls", "faults", "stuck") | not)
            | select(. != "bandwidth" or ($scenario.units.rate | not)) | . as $key
            | first($scenario | ranking($key)[]
                | select(.name == $ours.name or (.role == "peer" and (.kinds - (.kinds - $ours.kinds) != []
                    or ($ours.kinds == [] and all($scenario.contenders[]; .best_peer == null))))))
            | select(.name != $ours.name)
            | {name, text: "\($key) \([., $ours] | map(.figures[$key].value) | factor | number)×"}]
        | select(length > 0)
        | [($scenario.name | code), ($ours.name | code), (map(.name | code) | each_once | join(", ")),
            (map(.text) | join(", "))]);

(.machine | "\(.processor), \(.cores) cores, Linux \(.kernel), compiler \(.compiler).\n"),
targets,
by_family("Throughput in million messages a second, and times in ns";
    ["SPSC", "spsc", "rate"], ["MPMC", "mpmc", "rate"], ["4 × 4", "mpmc-4x4", "rate"],
    ["One CPU", "one-cpu", "rate"], ["Round trip, SPSC", "round-trip-spsc", "round_trip"],
    ["Round trip, MPMC", "round-trip-mpmc", "round_trip"], ["Wake", "wake", "p50"]),
other_kinds,
by_family("Rounds stuck after SIGKILL"; ("kill-mpmc", "kill-spsc") | [code, ., "stuck"]),
by_family("Queues under locks";
    ["Throughput, M/s", "baseline-rate", "rate"], ["Round trip, ns", "baseline-round-trip", "round_trip"],
    ["Rounds stuck after SIGKILL", "baseline-kill", "stuck"]),
locks,
listing("Waiting in epoll"; "-fd$"),
listing("Under `qctl top`"; "^watched$"),
listing("Listing many queues"; "^growth-list"),
by_family("GB/s by message size, in bytes";
    .scenarios[].name | select(startswith("size-")) | [ltrimstr("size-"), ., "bandwidth"]),
(.scenarios[].contenders[] |= (if .name | endswith("-busy") then .role = "product" else . end)
    | by_family("One-way latency in ns, at 100,000 and 1,000,000 messages a second";
        ("100k", "1m") as $pace | ("p50", "p99", "p99.9") | ["\(.), \($pace)", "paced-\($pace)", .])),
losses
