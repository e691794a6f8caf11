name: routing
