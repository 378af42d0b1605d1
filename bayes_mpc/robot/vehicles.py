"""What a scenario and its configuration say about the car that is to be driven."""

from bayes_mpc.errors import ConfigError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.scenarios.vehicle import Vehicle, vehicle_of


def required_vehicle(scenario: Scenario) -> Vehicle:
    if (vehicle := vehicle_of(scenario)) is None:
        raise ConfigError(
            f"the scenario {scenario.settings['scenario']} is not a vehicle, so it cannot drive a "
            "car. Use car or car_trailer, or give your Problem a `vehicle`."
        )
    return vehicle
