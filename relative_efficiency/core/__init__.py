"""The mathematics, on plain arrays. No pandas and no estimator."""
