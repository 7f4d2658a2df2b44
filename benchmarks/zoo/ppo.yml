# PPO with Stable-Baselines3's stock network. For RL-Zoo: --algo ppo
Discovery-v0: &defaults
  policy: MlpPolicy
  n_timesteps: 262144
  n_envs: 64
  normalize: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.001
  gamma: 0.9

Discovery-Field-v0:
  <<: *defaults
  env_kwargs: {observation: traits}

Discovery-Travel-v0:
  <<: *defaults
  policy: MultiInputPolicy
  env_kwargs: {observation: dict}
