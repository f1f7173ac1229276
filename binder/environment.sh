# One CPU model for the build and for every launch, so that the compiled kernels stay valid.
export NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=
# Binder shows all of its host's cores, but grants one.
export NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
