"""Tables in numbers: the designs of n points, over kernels, values of the parameters and n."""
