"""From a shot as it was recorded to the data that are fitted: editing, mutes, weights, gains."""
