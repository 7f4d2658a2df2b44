# DQN with Stable-Baselines3's stock network. For RL-Zoo: --algo dqn
Discovery-v0: &defaults
  policy: MlpPolicy
  n_timesteps: 262144
  n_envs: 64
  normalize: true
  buffer_size: 65536
  batch_size: 128
  train_freq: 1
  target_update_interval: 4096
  learning_rate: 0.001
  gamma: 0.9

Discovery-Field-v0:
  <<: *defaults
  env_kwargs: {observation: traits}

Discovery-Travel-v0:
  <<: *defaults
  policy: MultiInputPolicy
  env_kwargs: {observation: dict}
