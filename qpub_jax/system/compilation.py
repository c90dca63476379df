"""How XLA compiles."""

from typing import Any

# On a CPU these halve the compilation and slow a step by a tenth, which pays for a small model.
QUICK_COMPILATION: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
