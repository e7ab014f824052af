"""CNN-GP on a user's own images, with a table of their numbers and responses. No study is needed."""

from rarefy.images.surrogate import ImagePrediction, ImageSurrogate, load, train

__all__ = ["ImagePrediction", "ImageSurrogate", "load", "train"]
