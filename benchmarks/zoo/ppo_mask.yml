# sb3-contrib's MaskablePPO, which never chooses an unaffordable pull. RL-Zoo lacks this algorithm,
# and with --algo ppo it trains the same settings without the masks.
Discovery-Travel-v0:
  policy: MultiInputPolicy
  env_kwargs: {observation: dict}
  n_timesteps: 262144
  n_envs: 64
  normalize: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.001
  gamma: 0.9
