_target_: l2dive.problems.MnistVerification
name: mnist_verification
