import { Attr, BelongsTo, Model } from 'rxjs-entity-store'
import { Team } from './index'

export class Player extends Model {
  static entity = 'players'
  @Attr(null) teamId
  @BelongsTo(() => Team, 'teamId') team
}
