name: setcover
