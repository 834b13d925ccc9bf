export { Player } from './player'
export { Team } from './team'
