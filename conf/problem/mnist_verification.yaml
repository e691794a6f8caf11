name: mnist_verification
