# PPO with one network that scores every expert from its features. For RL-Zoo: --algo ppo
Discovery-v0: &defaults
  policy: agents.learned.ExpertPolicy
  env_wrapper: discovery_env.wrappers.ScaleFree
  n_timesteps: 262144
  n_envs: 64
  n_steps: 32
  batch_size: 256
  n_epochs: 2
  learning_rate: 0.001
  gamma: 0.9

Discovery-Field-v0:
  <<: *defaults
  env_kwargs: {observation: traits}

Discovery-Travel-v0:
  <<: *defaults
  env_kwargs: {observation: dict}
