#!/bin/bash
# A sweep as a Slurm job array. Each task takes its shard from the environment, and the last one to
# end writes the combined tables. The arguments are those of `gmmf sweep`:
#
#     sbatch scripts/sweep.sbatch graph.store templates/*.json --epsilon 0,1e-10,0.01 --out night
#
#SBATCH --job-name=gmmf-sweep
#SBATCH --array=1-4
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --output=gmmf-sweep-%A-%a.log
exec gmmf sweep --threads "${SLURM_CPUS_PER_TASK:-1}" "$@"
