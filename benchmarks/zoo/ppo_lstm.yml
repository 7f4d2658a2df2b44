# sb3-contrib's RecurrentPPO. For RL-Zoo: --algo ppo_lstm
Discovery-v0: &defaults
  policy: MlpLstmPolicy
  n_timesteps: 262144
  n_envs: 64
  normalize: true
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: 0.001
  gamma: 0.9
  policy_kwargs: {lstm_hidden_size: 64, enable_critic_lstm: false}

Discovery-Field-v0:
  <<: *defaults
  env_kwargs: {observation: traits}

Discovery-Travel-v0:
  <<: *defaults
  policy: MultiInputLstmPolicy
  env_kwargs: {observation: dict}
