package console

var InEnvironment = inEnvironment
