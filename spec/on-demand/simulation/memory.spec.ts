import { simulation } from './simulation'
import { inMemory } from './worlds'

describe('on-demand tabs, with a hub in memory,', () => simulation(inMemory, 7))
