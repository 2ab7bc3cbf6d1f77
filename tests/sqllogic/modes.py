"""The settings under which every script is run again. No setting may change a result."""

# Each mode forces one join algorithm, and the other settings are spread over them: their full product
# would take hours. The differential tests draw from that product at random.
MODES: dict[str, dict[str, object]] = {
    "default": {},
    "reread": {"debug_reread_plans": "on"},
    "verify": {"debug_verify": "on", "threads": 3, "debug_numa_nodes": 2},
    "reopen": {"debug_verify": "on", "threads": 2},
    "unoptimized": {"debug_optional_passes": "off", "threads": 1, "code_cache": "off", "compile_mode": "optimized"},
    "hash": {"join_algorithm": "hash", "threads": 7, "debug_morsel_rows": 3, "compile_mode": "optimized"},
    "rewritten": {"debug_force_rewrites": "on", "debug_verify": "on", "debug_reread_plans": "on", "threads": 2},
    "radix_hash": {
        "join_algorithm": "radix_hash",
        "multiway_join": "team",
        "threads": 7,
        "debug_morsel_rows": 50,
    },
    "b_mpsm": {
        "join_algorithm": "b_mpsm",
        "multiway_join": "merge_runs",
        "mpsm_private_input": "larger",
        "threads": 7,
        "debug_morsel_rows": 5,
    },
    "p_mpsm": {
        "join_algorithm": "p_mpsm",
        "multiway_join": "team",
        "mpsm_private_input": "smaller",
        "threads": 7,
        "debug_morsel_rows": 2,
    },
    "p_mpsm_reversed": {
        "join_algorithm": "p_mpsm",
        "multiway_join": "concat_runs",
        "mpsm_private_input": "larger",
        "mpsm_splitters": "equi_height",
        "threads": 5,
        "debug_morsel_rows": 11,
        "debug_numa_nodes": 2,
    },
    "p_mpsm_pipelined": {
        "join_algorithm": "p_mpsm",
        "multiway_join": "pipelined",
        "mpsm_splitters": "equi_width",
        "threads": 3,
        "debug_morsel_rows": 100,
    },
    "d_mpsm": {"join_algorithm": "d_mpsm", "threads": 7, "debug_morsel_rows": 100},
    "tiny_memory": {
        "join_algorithm": "disk_radix_merge",
        "threads": 2,
        "memory_limit": "8MB",
        "debug_plan_for_disk": "on",
    },
    "spilling": {
        "join_algorithm": "hash",
        "threads": 3,
        "debug_morsel_rows": 100,
        "debug_plan_for_disk": "on",
        "debug_numa_nodes": 3,
    },
    "spilling_teams": {"join_algorithm": "p_mpsm", "multiway_join": "team", "threads": 2, "debug_plan_for_disk": "on"},
    "parallel_merge": {"join_algorithm": "parallel_merge", "multiway_join": "sequential", "threads": 7},
    "streaming_merge": {"join_algorithm": "streaming_merge", "threads": 2, "debug_morsel_rows": 7},
    "progressive": {"join_algorithm": "progressive", "threads": 7, "debug_morsel_rows": 2, "running_estimates": "on"},
    "staged": {"debug_cluster_tasks": 3, "debug_verify": "on", "threads": 2, "debug_morsel_rows": 4},
    "nested_loop": {"join_algorithm": "nested_loop", "compile_mode": "fast", "threads": 2},
}

# These check plans rather than change them, so `onlyif default` and `skipif default` mean them too.
LIKE_DEFAULT = frozenset({"reread", "verify"})
