"""The Markov chain that stands for diffusion on a surface."""
