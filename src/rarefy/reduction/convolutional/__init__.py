"""The convolutional network of CNN-GP (Yin, 2022, chapter 4), apart from where its images come from."""
