import { Model } from 'rxjs-entity-store'
import { Player } from './index'

export class Team extends Model {
  static entity = 'teams'
  static fields() {
    return { players: this.hasMany(Player, 'teamId') }
  }
}
