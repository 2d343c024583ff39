import './pilot';
import './hangar';
